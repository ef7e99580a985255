import { configureLogging } from 'aiowire';
import * as web from 'aiowire/web';
import { serverTls } from '../support/certificates.ts';
import { mixedApp, PLANNED_FAILURE } from './app.ts';
import { measure, obey, settled } from './member.ts';

function complain({ err }, message) {
  if (err === PLANNED_FAILURE) return;
  console.error('The server logged:', message, err);
  process.exit(1);
}
configureLogging({ logger: { debug() {}, info() {}, warn: complain, error: complain } });

const { app, running } = mixedApp(process.argv[2]);
const runner = new web.AppRunner(app, { http2: true, handlerCancellation: true });

obey({
  async start() {
    await runner.setup();
    for (const tls of [undefined, serverTls]) await new web.TCPSite(runner, { port: 0, tls }).start();
    return runner.addresses.map(({ port }) => port);
  },
  /** The connections that the client keeps are all that may stay open. */
  async sample(kept) {
    await settled('a handler or a job', () => running() === 0);
    await settled('a connection', () => runner.server.connectionCount <= kept);
    return { ...(await measure()), connections: runner.server.connectionCount };
  },
  stop: () => runner.cleanup(),
});
