from marketsim.feeds.parse import *  # noqa: F403
