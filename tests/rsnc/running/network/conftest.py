from tests.rsnc.running.network.hosting import namespaces  # noqa: F401
