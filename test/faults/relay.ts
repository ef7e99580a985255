import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/**
 * Stands between a client and a loopback port, and cuts connections. `plan()` is asked for each: `{ after, how }` cuts
 * it once that many bytes have crossed, counting both ways. `how` is `reset` or `close`.
 */
export async function startRelay(port, plan) {
  const sockets = new Set();
  const relay = { port: 0, crossed: 0, cuts: 0, close };
  const server = createServer({ noDelay: true, allowHalfOpen: true }, (near) => {
    const far = connect({ host: '127.0.0.1', port, noDelay: true, allowHalfOpen: true });
    let { after: left, how } = plan();
    const cut = () => {
      for (const socket of [near, far]) {
        if (how === 'reset' && socket.readyState === 'open') socket.resetAndDestroy();
        else socket.destroy();
      }
    };
    const forward = (from, to) => {
      sockets.add(from);
      from.on('error', cut).on('end', () => to.end());
      from.on('close', () => sockets.delete(from)).on('drain', () => to.resume());
      from.on('data', (chunk) => {
        if (left < 0) return;
        const piece = chunk.subarray(0, left);
        left -= chunk.length;
        relay.crossed += piece.length;
        if (left < 0) relay.cuts++;
        if (!to.write(piece, left < 0 ? cut : undefined)) from.pause();
      });
    };
    forward(near, far);
    forward(far, near);
  });
  function close() {
    server.close();
    for (const socket of sockets) socket.destroy();
  }
  await once(server.listen(0, '127.0.0.1'), 'listening');
  relay.port = server.address().port;
  return relay;
}
