"""How good is the answer? Certify it, save it, and try it on fresh outcomes."""

from wbda_sto import evaluate, load_result, save_result, solve, value_of_information
from wbda_sto.builtin import farmer

problem = farmer()

# The sample grows until, with 95% confidence, x loses at most 0.01% against the true optimum.
result = solve(problem, gap=1e-4)
print(result.certificate, end="\n\n")

save_result(result, "farmer.json")
plan = load_result("farmer.json", problem)
print(evaluate(problem, plan), end="\n\n")

# What would a perfect forecast be worth, and what does planning for the mean yields lose?
print(value_of_information(problem, plan))
