"""The causes of death. `causes` makes them rise with age, and a form says how they depend on the factors.

A new form is one file that meets `contract.HazardForm`, and one line in `forms.FORMS`.
"""
