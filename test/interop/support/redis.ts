import assert from 'node:assert/strict';
import { setTimeout } from 'node:timers/promises';
import { createClient, createCluster } from 'redis';
import { freePort, start } from '../../support/processes.ts';
import { scratchFolder } from '../../support/scratch.ts';

export async function startRedis(t, ...more) {
  const port = String(await freePort());
  const args = ['--bind', '127.0.0.1', '--port', port, '--save', '', '--dir', scratchFolder(t), ...more];
  let server;
  const redis = {
    port,
    url: `redis://127.0.0.1:${port}`,
    async start() {
      server = start(t, 'redis-server', args);
      await server.printed(/Ready to accept connections/);
    },
    async kill() {
      server.kill('SIGKILL');
      await server.exited;
    },
    signal: (name) => server.kill(name),
    async connect(options) {
      const client = createClient({ url: redis.url, socket: { reconnectStrategy: 20 }, ...options });
      client.on('error', () => {});
      t.after(() => client.isOpen && client.destroy());
      return client.connect();
    },
  };
  await redis.start();
  return redis;
}

/** Three masters, in the order of their addresses. */
export async function startCluster(t) {
  const nodes = [];
  for (const [first, last] of [
    [0, 4999],
    [5000, 9999],
    [10_000, 16_383],
  ]) {
    const busPort = String(await freePort());
    const flags = ['--cluster-enabled', 'yes', '--cluster-port', busPort, '--cluster-announce-ip', '127.0.0.1'];
    const node = await startRedis(t, ...flags);
    const admin = await node.connect();
    await admin.sendCommand(['CLUSTER', 'ADDSLOTSRANGE', `${first}`, `${last}`]);
    for (const other of nodes) await other.admin.sendCommand(['CLUSTER', 'MEET', '127.0.0.1', node.port, busPort]);
    nodes.push({ ...node, admin });
  }
  for (const { admin } of nodes) await until(async () => /cluster_state:ok/.test(await admin.clusterInfo()));
  const connect = ({ reconnectStrategy = 20, ...options } = {}) => {
    const rootNodes = nodes.map(({ url }) => ({ url }));
    const cluster = createCluster({ rootNodes, defaults: { socket: { reconnectStrategy } }, ...options });
    t.after(() => cluster.destroy());
    return cluster.on('error', () => {}).connect();
  };
  return { nodes: nodes.sort((one, other) => (one.url < other.url ? -1 : 1)), connect };
}

/** Redis announces none of what these tests wait for, so it is asked. */
export async function until(isSo) {
  for (
    let attempt = 0;
    !(await Promise.resolve()
      .then(isSo)
      .catch(() => false));
    attempt++
  ) {
    assert.ok(attempt < 1000, `Never came true: ${isSo}`);
    await setTimeout(10);
  }
}
