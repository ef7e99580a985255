// A chat room with file sharing. PORT picks the port; with REDIS_URL, several of these processes share one room.
// Give those the same SESSION_KEY, and a log-in holds in all of them and across restarts.
import { randomBytes } from 'node:crypto';
import { redisBackend, redisRateLimitStore, redisSessionStore } from 'aiowire/redis';
import * as web from 'aiowire/web';
import { createApp } from './app.ts';
import type { RoomEvent } from './room.ts';

const { PORT = '8080', REDIS_URL, SESSION_KEY } = process.env;

const redis = REDIS_URL ? (await import('redis')).createClient({ url: REDIS_URL }) : undefined;
// Without a listener, a lost connection would end the process; with one, the client reconnects.
redis?.on('error', (error) => console.error(`Redis: ${error.message || error.code}`));
await redis?.connect();

const broadcast = new web.Broadcast<RoomEvent>({ backend: redis && redisBackend(redis) });
const app = createApp({
  transport: redis ? 'Redis' : 'in process',
  broadcast,
  sessions: {
    keys: [SESSION_KEY || randomBytes(32)],
    store: redis ? redisSessionStore(redis) : web.memorySessionStore(),
  },
  rateLimitStore: redis ? redisRateLimitStore(redis) : web.memoryRateLimitStore(),
});
try {
  await web.runApp(app, { port: Number(PORT) });
} finally {
  await broadcast.close();
  redis?.destroy();
}
