import { createRequire } from 'node:module';

const uws = createRequire(import.meta.url)('@trufflesuite/uws-js-unofficial');
const [setup, mode] = process.argv.slice(2);
const app = uws.App();

if (setup === 'json') {
  app.get('/users/:id', (response, request) => {
    response.writeHeader('Content-Type', 'application/json; charset=utf-8');
    response.end(JSON.stringify({ id: request.getParameter(0), name: 'Ada' }));
  });
} else {
  app.ws('/', {
    open: (socket) => mode === 'fan-out' && socket.subscribe('all'),
    message: (socket, data, isBinary) =>
      mode === 'fan-out' ? app.publish('all', data, isBinary) : socket.send(data, isBinary),
  });
}
app.listen('127.0.0.1', 0, (socket) => console.log(String(uws.us_socket_local_port(socket))));
