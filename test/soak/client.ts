import { setTimeout } from 'node:timers/promises';
import { ClientSession, TCPConnector } from 'aiowire';
import { ca } from '../support/certificates.ts';
import { BYTES } from './app.ts';
import { EXCHANGES, isInterruption } from './exchanges.ts';
import { measure, obey } from './member.ts';
import { seededRandom } from './random.ts';

const LANES = 8;
const PAUSE_MS = 100;
const HARMLESS = ['json', 'json', 'json', 'job', 'error', 'range'];
const KINDS = [...Object.keys(EXCHANGES), 'json', 'json'];

const random = seededRandom(Number(process.argv[2]));
const pick = (choices) => choices[random(choices.length)];
const counts = { protocols: {}, kinds: {}, outcomes: {} };
const routes = [];

function count(group, name) {
  counts[group][name] = (counts[group][name] ?? 0) + 1;
}

/** A `steady` session's connections are never broken, so that what one of them gathers over its life shows. */
function addRoutes(fate, [plainPort, tlsPort]) {
  for (const protocol of ['HTTP/1.1', 'TLS', 'HTTP/2']) {
    const baseUrl = protocol === 'HTTP/1.1' ? `http://127.0.0.1:${plainPort}` : `https://127.0.0.1:${tlsPort}`;
    const connector = new TCPConnector({ limit: 3, keepaliveTimeoutMs: 60_000, tls: { ca } });
    const http2 = protocol === 'HTTP/2';
    routes.push({ fate, protocol, session: new ClientSession({ baseUrl, connector, http2 }) });
  }
}

async function exchange() {
  const { fate, protocol, session } = pick(routes);
  const kind = pick(fate === 'steady' ? HARMLESS : KINDS);
  const size = 1 + random(random(8) === 0 ? BYTES.length : 40_000);
  const trouble = fate === 'steady' ? undefined : ['abort', 'timeout'][random(8)];
  const signal = trouble === 'abort' ? AbortSignal.timeout(random(8)) : undefined;
  const timeout = trouble === 'timeout' ? { [pick(['totalMs', 'connectMs', 'sockReadMs'])]: 1 + random(5) } : undefined;
  const subject = `${kind} of size ${size} over ${protocol} (${fate}, ${trouble ?? 'left alone'})`;
  const watchdog = globalThis.setTimeout(() => Promise.reject(new Error(`A hang: ${subject}`)), 20_000);
  try {
    await EXCHANGES[kind](session, size, { signal, timeout });
    count('outcomes', 'verified');
  } catch (cause) {
    if (signal?.aborted && cause === signal.reason) count('outcomes', 'aborted');
    else if (timeout && /Timeout/.test(cause.name)) count('outcomes', 'timed out');
    else if (fate === 'cut' && isInterruption(cause)) count('outcomes', 'cut');
    else throw new Error(`Failed: ${subject}`, { cause });
  }
  clearTimeout(watchdog);
  count('protocols', protocol);
  count('kinds', kind);
}

obey({
  start({ direct, relayed }) {
    addRoutes('steady', direct);
    addRoutes('direct', direct);
    addRoutes('cut', relayed);
  },
  async run(ms) {
    const end = Date.now() + ms;
    const lane = async () => {
      while (Date.now() < end) await Promise.all([exchange(), setTimeout(random(2 * PAUSE_MS))]);
    };
    await Promise.all(Array.from({ length: LANES }, lane));
    return counts;
  },
  async sample() {
    const sample = await measure();
    const stats = routes.map(({ session }) => session.connector.stats);
    if (stats.some(({ active, waiting }) => active + waiting > 0)) throw new Error('A connection is still in use');
    return { ...sample, connections: stats.reduce((sum, { idle }) => sum + idle, 0) };
  },
  async stop() {
    for (const { session } of routes) await session.close();
  },
});
