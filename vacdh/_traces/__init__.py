"""From the rows that a format reads to the batches that the engine replays.

    join files -> sample and limit -> number the objects -> sort -> read a log's site -> clock -> batches

Memory grows with the distinct objects and never with the requests.
"""
