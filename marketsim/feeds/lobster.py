from marketsim.feeds.vendors.lobster import *  # noqa: F403
