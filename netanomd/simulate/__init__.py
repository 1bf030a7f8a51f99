"""Made-up networks, traffic and routers, for the demo and the tests. The daemon never imports this."""
