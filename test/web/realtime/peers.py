"""Python's ends of the WebSocket interop tests.

client URL CA: python3-websockets sends messages to an echo server, compressed and not, and prints what it saw.
server CERT KEY: an aiohttp echo server on two ports, plain and TLS, which it prints.
"""
import asyncio
import json
import socket
import ssl
import sys

MESSAGES = ["", "héllo 😀", b"\x00\xff", "again " * 50_000, bytes(range(256)) * 1000]


async def client(url, ca):
    import websockets

    tls = ssl.create_default_context(cafile=ca) if url.startswith("wss") else None
    seen = []
    for compression in ("deflate", None):
        async with websockets.connect(url, ssl=tls, compression=compression, subprotocols=["v2"]) as ws:
            intact = True
            for message in MESSAGES:
                await ws.send(message)
                intact &= await ws.recv() == message
            await ws.send(["frag", "ments"])
            intact &= await ws.recv() == "fragments"
            await (await ws.ping(b"there?"))
            await ws.close(4000)
            seen.append([intact, ws.subprotocol, len(ws.extensions), ws.close_code])
    print(json.dumps(seen))


async def server(cert, key):
    from aiohttp import WSMsgType, web

    async def echo(request):
        ws = web.WebSocketResponse(protocols=["v2"])
        await ws.prepare(request)
        async for message in ws:
            if message.data == "close":
                await ws.close(code=4000, message=b"asked to")
            elif message.type == WSMsgType.TEXT:
                await ws.send_str(message.data)
            else:
                await ws.send_bytes(message.data)
        return ws

    app = web.Application()
    app.router.add_get("/", echo)
    runner = web.AppRunner(app)
    await runner.setup()
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(cert, key)
    ports = []
    for context in (None, tls):
        listener = socket.create_server(("127.0.0.1", 0))
        await web.SockSite(runner, listener, ssl_context=context).start()
        ports.append(listener.getsockname()[1])
    print("ports", *ports, flush=True)
    await asyncio.Event().wait()


asyncio.run({"client": client, "server": server}[sys.argv[1]](*sys.argv[2:]))
