// Times batches of pipelined requests. wrk cannot: its correction for stalls takes a batch for one request.
import { setTimeout } from 'node:timers/promises';
import { openMany } from './raw-sockets.js';
import { finish } from './timed.js';

const [request, ...numbers] = process.argv.slice(2);
const [port, count, pipeline, seconds] = numbers.map(Number);
const batch = Buffer.from(request.repeat(pipeline));
const times = [];

for (const connection of await openMany('http', port, count)) {
  let missing = 0;
  let sentAt = 0;
  const send = () => {
    [missing, sentAt] = [connection.firstAnswerSize * pipeline, performance.now()];
    connection.socket.write(batch);
  };
  connection.onBytes = (size) => {
    missing -= size;
    if (missing < 0) throw new Error('The answers differ in size');
    if (missing > 0) return;
    times.push(performance.now() - sentAt);
    send();
  };
  send();
}
await setTimeout(seconds * 1000);
finish({ 'p99 ms': Float64Array.from(times).sort()[Math.floor(times.length * 0.99)] });
