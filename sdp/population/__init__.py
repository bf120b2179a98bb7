"""The projection of a population with its risk factors and diseases: `project`, from `inputs.Inputs`."""
