"""Where ticks come from: MQTT, message formats, files and the simulator."""
