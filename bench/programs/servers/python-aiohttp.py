import json
import socket

from aiohttp import web

compact = json.JSONEncoder(separators=(",", ":")).encode


async def show_user(request):
    return web.json_response({"id": request.match_info["id"], "name": "Ada"}, dumps=compact)


app = web.Application()
app.router.add_get("/users/{id}", show_user)
listener = socket.create_server(("127.0.0.1", 0))
print(listener.getsockname()[1], flush=True)
web.run_app(app, sock=listener, access_log=None, print=None)
