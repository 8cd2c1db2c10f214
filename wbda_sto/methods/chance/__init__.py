"""Chance constraints: the search for the outcomes to give up, their policy, and a bound."""
