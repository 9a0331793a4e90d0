"""The sources of ticks: the MQTT broker and its message formats, files, and the simulator."""
