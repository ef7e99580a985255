import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { memoryHolding } from '../harness/connection-memory.js';
import { DRIVER, programPath, scratchFolder, start, startServer } from '../harness/processes.js';

const PROGRAMS = { aiowire: 'aiowire.js', ws: 'ws.js', 'uWebSockets.js': 'uws.js', Bun: 'bun.js' };
const contenders = Object.keys(PROGRAMS);
const serve = (name, mode) => startServer(`servers/${PROGRAMS[name]}`, 'websocket', mode);

function messaging({ name, title, mode, connections, burst, atLeast, otherGoals = [] }) {
  return {
    name,
    title,
    contenders,
    goals: [{ metric: 'messages/s', peer: 'ws', atLeast }, ...otherGoals],
    async run(contender, { warmUpSeconds, seconds }) {
      const driver = join(scratchFolder(), 'websocket-load');
      execFileSync('cc', ['-O2', '-Wall', '-Wextra', '-o', driver, programPath('websocket-load.c')]);
      const { port } = await serve(contender, mode);
      return JSON.parse(await start(DRIVER, driver, mode, port, connections, burst, warmUpSeconds, seconds).output());
    },
  };
}

export const webSocketScenarios = [
  messaging({
    name: 'ws-echo',
    title: '64-byte text echoed, 64 connections',
    mode: 'echo',
    connections: 64,
    burst: 1,
    atLeast: 1.05,
  }),
  messaging({
    name: 'ws-bursts',
    title: 'the same in bursts of 16',
    mode: 'echo',
    connections: 64,
    burst: 16,
    atLeast: 4,
    otherGoals: [{ metric: 'messages/s', peer: 'uWebSockets.js', atLeast: 1 }],
  }),
  messaging({
    name: 'ws-fan-out',
    title: 'one message to 1,000 sockets',
    mode: 'fan-out',
    connections: 1000,
    burst: 1,
    atLeast: 1,
  }),
  {
    name: 'ws-idle',
    title: '10,000 idle sockets',
    contenders,
    goals: [{ metric: 'resident MB', peer: 'ws', atMost: 1.1 }],
    maxRounds: 3,
    async run(name) {
      const server = await serve(name, 'echo');
      const figures = await memoryHolding(server, 'websocket', 10_000);
      // By then V8 has given back the young heap, which grew while the sockets were opening.
      await setTimeout(20_000);
      return { ...figures, 'MB 20 s later': server.residentMegabytes() };
    },
  },
];
