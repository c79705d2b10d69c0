"""An HTTP origin on loopback. ``/NAME/MICROSECONDS`` replies with that path after that long.

Run as a script, it prints its port and serves until its standard input closes.
"""

import asyncio
import sys


async def reply(reader, writer):
    path = (await reader.readuntil(b"\r\n\r\n")).split()[1]
    await asyncio.sleep(int(path.rpartition(b"/")[2]) / 1e6)
    writer.write(b"HTTP/1.0 200 OK\r\nContent-Length: %d\r\n\r\n%b" % (len(path), path))
    writer.close()


async def serve():
    async with await asyncio.start_server(reply, "127.0.0.1", 0, backlog=1024) as server:
        print(server.sockets[0].getsockname()[1], flush=True)
        await asyncio.to_thread(sys.stdin.read)


if __name__ == "__main__":
    asyncio.run(serve())
