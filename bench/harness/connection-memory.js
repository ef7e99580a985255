import { setTimeout } from 'node:timers/promises';
import { DRIVER, startProgram } from './processes.js';

/** The server's resident memory while it holds `count` idle connections of `kind`, a second after the last. */
export async function memoryHolding(server, kind, count) {
  const before = server.residentMegabytes();
  await startProgram(DRIVER, 'hold-connections.js', kind, server.port, count).nextLine();
  await setTimeout(1000);
  const resident = server.residentMegabytes();
  return { 'resident MB': resident, 'kB a connection': ((resident - before) * 1000) / count };
}
