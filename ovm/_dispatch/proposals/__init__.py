"""From a railway as it is now to the model, and from schedules to proposals that a dispatcher can accept."""
