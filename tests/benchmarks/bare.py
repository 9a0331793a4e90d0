"""The yardstick: an aiomqtt subscriber that only parses JSON. Prints its messages a second."""

import json
import sys
import time

import aiomqtt
import uvloop


async def main(port, count):
    # Queued messages arrive as soon as it connects, so the time starts before that.
    started, left = time.perf_counter(), count
    async with aiomqtt.Client("127.0.0.1", port, identifier="bare", clean_session=False) as client:
        await client.subscribe("ticks/#", qos=1)
        if not count:
            return
        async for message in client.messages:
            json.loads(message.payload)
            if not (left := left - 1):
                break
        print(count / (time.perf_counter() - started))


if __name__ == "__main__":
    uvloop.run(main(*map(int, sys.argv[1:])))
