"""Plant power one to six hours ahead."""
