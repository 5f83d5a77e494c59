"""The truth: the medium, access to it, and what each link does to what crosses it.

It imports only `common`. It reaches the relay through `common.radio.driver.Station`, and holds none of its state.
"""
