// The ceiling for plain node:net: parses nothing, and answers each read with fixed bytes.
import { createServer } from 'node:net';

const body = JSON.stringify({ id: '42', name: 'Ada' });
const fields = `Content-Type: application/json; charset=utf-8\r\nDate: ${new Date().toUTCString()}\r\nContent-Length: ${body.length}`;
const response = Buffer.from(`HTTP/1.1 200 OK\r\n${fields}\r\n\r\n${body}`);

const server = createServer({ noDelay: true }, (socket) => {
  socket.on('data', () => socket.write(response)).on('error', () => {});
});
server.listen(0, '127.0.0.1', () => console.log(String(server.address().port)));
