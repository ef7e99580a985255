import { fileURLToPath } from 'node:url';
import * as web from 'aiowire/web';
import { accountApp } from './account.ts';
import { chatApp } from './chat.ts';
import { filesApp } from './files.ts';
import { ROOM, Room, type RoomEvent } from './room.ts';

const PUBLIC = fileURLToPath(new URL('public', import.meta.url));

/** What the processes of one room have in common. */
export interface Shared {
  transport: string;
  broadcast: web.Broadcast<RoomEvent>;
  sessions: web.SessionOptions;
  rateLimitStore: web.RateLimitStore;
}

export function createApp({ transport, broadcast, sessions, rateLimitStore }: Shared): web.Application {
  const app = new web.Application({
    middlewares: [
      web.requestIdMiddleware(),
      web.securityHeadersMiddleware(),
      web.csrfMiddleware(),
      web.sessionMiddleware(sessions),
      explainOutage,
    ],
  });
  const room = new Room(broadcast);
  app.state.set(ROOM, room);
  app.cleanupCtx.add(() => room.run());

  app.addSubapp('/account', accountApp(rateLimitStore));
  app.addSubapp('/chat', chatApp(transport));
  app.addSubapp('/files', filesApp());
  app.router.addStatic('/', PUBLIC, { index: true });
  return app;
}

const explainOutage: web.Middleware = async (request, handler) => {
  try {
    return await handler(request);
  } catch (cause) {
    if (!(cause instanceof web.BroadcastError)) throw cause;
    throw new web.HTTPServiceUnavailable({ text: 'The room cannot be reached. Try again in a moment.', cause });
  }
};
