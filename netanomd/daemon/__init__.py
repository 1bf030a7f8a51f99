"""The running service. The event loop polls; one worker thread detects and stores; a thread per receiver sends."""
