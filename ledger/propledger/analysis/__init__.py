"""Why a figure is what it is: explanations, differences, checks, attribution and the bridge."""
