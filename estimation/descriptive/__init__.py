"""Estimates that need no model: Kaplan-Meier, measures of prediction, and the shares in each state by age."""
