// Starts the programs of a round, each pinned to a core: what is measured on one, whatever drives it on the other.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

export const SUBJECT = 0;
export const DRIVER = 1;
const LONGEST_RUN_MS = 120_000;

const running = new Set();
const folders = new Set();

const inBench = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
export const programPath = (name) => inBench(`programs/${name}`);

/** `nextLine()` gives the program's next line of output, and fails if it has ended. */
export function start(core, command, ...args) {
  const child = spawn('taskset', ['-c', core, command, ...args].map(String), {
    stdio: ['pipe', 'pipe', 'inherit'],
    env: { ...process.env, NODE_ENV: 'production' },
    timeout: LONGEST_RUN_MS,
  });
  const closed = once(child, 'close');
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  const entry = { child, closed };
  running.add(entry);
  closed.then(() => running.delete(entry));
  return {
    async nextLine() {
      const { value, done } = await lines.next();
      if (done) throw new Error(`${command} ${args.join(' ')} ended early`);
      return value;
    },
    async output() {
      const text = (await Array.fromAsync({ [Symbol.asyncIterator]: () => lines })).join('\n');
      const [code, signal] = await closed;
      if (code !== 0) throw new Error(`${command} ${args.join(' ')} failed (${code ?? signal})\n${text}`);
      return text;
    },
    processorMicroseconds: () => processorMicroseconds(child.pid),
    peakMegabytes: () => megabytes(child.pid, 'VmHWM'),
    residentMegabytes: () => megabytes(child.pid, 'VmRSS'),
  };
}

/** For the programs that this Node cannot run. uWebSockets.js on npm has no build for a Node later than 20. */
const RUNTIMES = {
  'servers/python-aiohttp.py': () => '/usr/bin/python3',
  'servers/uws.js': () => join(String(execFileSync('sh', [inBench('../scripts/node-lts.sh'), '20'])).trim(), 'node'),
  'servers/bun.js': () =>
    readdirSync(inBench('node_modules/@oven'))
      .map((name) => inBench(`node_modules/@oven/${name}/bin/bun`))
      .find(existsSync),
};

export function startProgram(core, name, ...args) {
  return start(core, RUNTIMES[name]?.() ?? process.execPath, programPath(name), ...args);
}

/** For programs that print their figures as JSON. */
export async function runProgram(core, name, ...args) {
  return JSON.parse(await startProgram(core, name, ...args).output());
}

/** Servers print their port once they listen. */
export async function startServer(name, ...args) {
  const server = startProgram(SUBJECT, name, ...args);
  const port = Number(await server.nextLine());
  return { ...server, port, origin: `http://127.0.0.1:${port}` };
}

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'aiowire-bench-'));
  folders.add(folder);
  return folder;
}

export async function stopAll() {
  await Promise.all([...running].map(({ child, closed }) => child.kill('SIGKILL') && closed));
  for (const folder of folders) rmSync(folder, { recursive: true });
  folders.clear();
}

/** Of all its threads, in user and kernel mode. Linux counts hundredths of a second. */
function processorMicroseconds(pid) {
  const [user, kernel] = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ').slice(11, 13);
  return (Number(user) + Number(kernel)) * 10_000;
}

function megabytes(pid, field) {
  return (Number(new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) * 1024) / 1e6;
}
