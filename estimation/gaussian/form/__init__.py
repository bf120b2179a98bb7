"""What `form="auto"` lets the data choose: `transforms`, changes with `calendar` time, and `curves` in age.

`choice.choose_form` makes the last two choices, on the likelihood itself.
"""
