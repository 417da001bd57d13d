from marketsim.feeds.files.sources import *  # noqa: F403
