import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import { checkOptions } from '../../runtime/options.ts';
import { serveNodeRequest, serveNodeUpgrade } from '../../server/adapters/node-exchange.ts';
import type { Application } from '../app/application.ts';
import {
  ADAPTER_KINDS,
  type AdapterLifecycle,
  type AdapterOptions,
  EmbeddedApp,
  UNAVAILABLE_TEXT,
} from './embedded-app.ts';

export interface NodeListener extends AdapterLifecycle {
  (request: IncomingMessage, response: ServerResponse): void;
  /** For WebSockets: `server.on('upgrade', listener.upgrade)`. */
  readonly upgrade: (request: IncomingMessage, socket: Duplex, head: Buffer) => void;
}

const NOT_FOR_HTTP2 = '505: toNodeListener serves node:http and node:https; for HTTP/2, use the option http2 of runApp';

/** Runs `app` inside node:http, node:https or a framework on them: `createServer(toNodeListener(app))`. */
export function toNodeListener(app: Application, options: AdapterOptions = {}): NodeListener {
  checkOptions('toNodeListener', options, ADAPTER_KINDS);
  const embedded = new EmbeddedApp(app, options);

  function listener(request: IncomingMessage, response: ServerResponse): void {
    if (request.httpVersionMajor > 1) turnAway(response, 505, NOT_FOR_HTTP2);
    else if (embedded.server !== undefined) serveNodeRequest(request, response, embedded.server);
    else {
      void embedded.waitForServer().then((server) => {
        if (server !== undefined) serveNodeRequest(request, response, server);
        else turnAway(response, 503, UNAVAILABLE_TEXT);
      });
    }
  }

  function upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void {
    // node:http has taken its own listener off, and without one a reset would end the process.
    socket.on('error', () => socket.destroy());
    void embedded.waitForServer().then((server) => {
      if (server !== undefined) serveNodeUpgrade(request, socket, head, server);
      else socket.end('HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\n\r\n', () => socket.destroy());
    });
  }

  return Object.assign(listener, { upgrade }, embedded.lifecycle);
}

function turnAway(response: ServerResponse, status: number, text: string): void {
  if (response.headersSent) return;
  response.writeHead(status, { 'Content-Type': 'text/plain; charset=utf-8', 'Content-Length': text.length }).end(text);
}
