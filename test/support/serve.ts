import { TestServer } from 'aiowire/testing';
import * as web from 'aiowire/web';
import { dial } from './wire.ts';

/**
 * Serves an application or a bare handler for the length of test `t`. The server gains `dial()`, a raw connection,
 * and `ask(requestLine, headers, body)`, which sends one request exactly as given and reads the response.
 */
export async function serve(t, target, options) {
  const server = await TestServer.start(target, options);
  t.after(() => {
    // Not awaited: hooks run in order, and the test's own connections are closed by later ones.
    server.close();
  });
  const ask = async (line, headers = {}, body = '') => {
    const wire = await dial(t, server.port);
    const all = { Host: 'test', ...(body && { 'Content-Length': body.length }), ...headers };
    const lines = Object.entries(all).map(([name, value]) => `${name}: ${value}\r\n`);
    wire.send(`${line} HTTP/1.1\r\n${lines.join('')}\r\n${body}`);
    const response = await (line.startsWith('HEAD') ? wire.head() : wire.message());
    wire.socket.destroy();
    return response;
  };
  return Object.assign(server, { ask, dial: (socketOptions) => dial(t, server.port, socketOptions) });
}

/** An application with one handler for every method and path. */
export function appWith(handler, options) {
  const app = new web.Application(options);
  app.router.addRoute('*', '/{tail:.*}', handler);
  return app;
}

export const say = (text) => () => new web.Response({ text });
