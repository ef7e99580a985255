// Opens connections, makes one request on each, says so, and holds them.
import { openMany } from './raw-sockets.js';

const [kind, port, count] = process.argv.slice(2);
await openMany(kind, port, Number(count));
console.log('open');
