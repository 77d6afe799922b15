"""Stands between Open vSwitch and the service, and makes each switch claim to have one table."""

import asyncio
import sys

FEATURES_REPLY, TABLES_AT = 6, 20


async def relay(reader, writer):
    while True:
        header = await reader.readexactly(8)
        message = bytearray(header + await reader.readexactly(int.from_bytes(header[2:4]) - 8))
        if message[1] == FEATURES_REPLY:
            message[TABLES_AT] = 1
        writer.write(message)


async def connect(switch_reader, switch_writer):
    try:
        reader, writer = await asyncio.open_connection("127.0.0.1", int(sys.argv[2]))
        await asyncio.gather(relay(switch_reader, writer), relay(reader, switch_writer))
    except (OSError, EOFError):
        switch_writer.close()


async def main():
    await (await asyncio.start_server(connect, "127.0.0.1", int(sys.argv[1]))).serve_forever()


if __name__ == "__main__":
    asyncio.run(main())
