const [setup, mode] = process.argv.slice(2);

const SETUPS = {
  json: { routes: { '/users/:id': async ({ params }) => Response.json({ id: params.id, name: 'Ada' }) } },
  websocket: {
    fetch: (request) => void server.upgrade(request),
    websocket: {
      open: (socket) => void (mode === 'fan-out' && socket.subscribe('all')),
      message: (socket, data) => void (mode === 'fan-out' ? server.publish('all', data) : socket.send(data)),
    },
  },
};

const server = globalThis.Bun.serve({ hostname: '127.0.0.1', port: 0, ...SETUPS[setup] });
console.log(String(server.port));
