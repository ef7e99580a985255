import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout } from 'node:timers/promises';
import { promisify } from 'node:util';

/** Runs a program to its end and returns what it printed. A missing program or a failure rejects. */
export async function run(program, args, options = {}) {
  const { stdout } = await promisify(execFile)(program, args, { timeout: 60_000, maxBuffer: 2 ** 28, ...options });
  return stdout;
}

/**
 * Starts a program for the length of test `t`. The child gains `output` (both streams so far), `printed(pattern)`,
 * which waits for a match, and `exited`, a promise of its exit code or signal.
 */
export function start(t, program, args, options = {}) {
  const child = spawn(program, args, { stdio: ['pipe', 'pipe', 'pipe'], ...options });
  const exited = once(child, 'close').then(([code, signal]) => code ?? signal);
  child.output = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (text) => {
      child.output += text;
      child.emit('output');
    });
  }
  const exitedEarly = exited.then((how) => Promise.reject(new Error(`${program} ended (${how}):\n${child.output}`)));
  exitedEarly.catch(() => {});
  const printed = async (pattern) => {
    while (!pattern.test(child.output)) await Promise.race([once(child, 'output'), exitedEarly]);
    return pattern.exec(child.output);
  };
  t.after(async () => {
    child.kill('SIGTERM');
    await Promise.race([exited.catch(() => {}), setTimeout(5000, undefined, { ref: false })]);
    child.kill('SIGKILL');
  });
  return Object.assign(child, { exited, exitedEarly, printed });
}

/** Starts a TypeScript or JavaScript file on the Node that runs the tests. */
export function startNode(t, file, args = [], options = {}) {
  return start(t, process.execPath, [...(file.endsWith('.ts') ? ['--import=tsx'] : []), file, ...args], options);
}

/** For programs that cannot be told to pick a port themselves. */
export async function freePort() {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** Waits until `child` accepts connections on a loopback port. */
export async function listening(child, port) {
  for (let attempt = 0; attempt < 1500; attempt++) {
    const socket = connect(port, '127.0.0.1');
    const connected = await once(socket, 'connect').catch(() => false);
    socket.destroy();
    if (connected) return;
    await Promise.race([setTimeout(20), child.exitedEarly]);
  }
  throw new Error(`Nothing listens on port ${port}:\n${child.output}`);
}
