"""What happens whatever the agents do: activity, news, and the orders that takers want to send.

Nothing here looks at the book, and it has a random stream of its own. So one seed gives one
unaffected price. Each module is one mechanism, and `events` takes them in turn.
"""
