import { WebSocketServer } from 'ws';

const isFanOut = process.argv[3] === 'fan-out';
const server = new WebSocketServer({ host: '127.0.0.1', port: 0, backlog: 4096 }, () =>
  console.log(String(server.address().port)),
);
server.on('connection', (socket) => {
  socket.on('error', () => {});
  socket.on('message', (data, binary) => {
    if (isFanOut) for (const each of server.clients) each.send(data, { binary });
    else socket.send(data, { binary });
  });
});
