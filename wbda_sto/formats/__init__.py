"""Problems and results in the forms that other programs use."""
