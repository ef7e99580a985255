// Sends 64-byte text messages, and checks every byte that comes back.
import { openMany } from './raw-sockets.js';
import { finish, rateOf } from './timed.js';

const [mode, ...numbers] = process.argv.slice(2);
const [port, count, burst, warmUpSeconds, seconds] = numbers.map(Number);
const payload = Buffer.from('0123456789abcdef'.repeat(4));
const mask = [0x37, 0xfa, 0x21, 0x3d];
const repeated = (frame) => Buffer.concat(Array(burst).fill(Buffer.from(frame)));
const outgoing = repeated([
  0x81,
  0x80 | payload.length,
  ...mask,
  ...payload.map((byte, index) => byte ^ mask[index % 4]),
]);
const expected = repeated([0x81, payload.length, ...payload]);

const connections = await openMany('websocket', port, count);
let messages = 0;
for (const connection of connections) {
  let position = 0;
  connection.onBytes = (size, buffer) => {
    if (expected.compare(buffer, 0, size, position, position + size) !== 0) throw new Error('Wrong bytes came back');
    position = (position + size) % expected.length;
    if (position > 0) return;
    messages += burst;
    if (mode === 'echo') connection.socket.write(outgoing);
    else if (messages % count === 0) connections[0].socket.write(outgoing);
  };
}
for (const { socket } of mode === 'echo' ? connections : connections.slice(0, 1)) socket.write(outgoing);
finish({ 'messages/s': await rateOf(() => messages, warmUpSeconds, seconds) });
