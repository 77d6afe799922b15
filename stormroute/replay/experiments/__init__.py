"""The papers' experiments. Each module holds one paper's, as `EXPERIMENTS`."""

from stormroute.router.policies import policy_names


def with_joint(*compared: str) -> list[str]:
    """The policies that a paper compares, and this project's own beside them."""
    return [name for name in (*compared, "joint") if name in policy_names()]
