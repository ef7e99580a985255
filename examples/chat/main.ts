// A chat room with file sharing. PORT picks the port; with REDIS_URL, several of these processes share one room.
import { redisBackend } from 'aiowire/redis';
import * as web from 'aiowire/web';
import { createApp } from './app.ts';
import type { RoomEvent } from './room.ts';

const { PORT = '8080', REDIS_URL } = process.env;

const redis = REDIS_URL ? (await import('redis')).createClient({ url: REDIS_URL }) : undefined;
// Without a listener, a lost connection would end the process; with one, the client reconnects.
redis?.on('error', (error) => console.error(`Redis: ${error.message || error.code}`));
await redis?.connect();

const broadcast = new web.Broadcast<RoomEvent>({ backend: redis && redisBackend(redis) });
try {
  await web.runApp(createApp(broadcast, redis ? 'Redis' : 'in process'), { port: Number(PORT) });
} finally {
  await broadcast.close();
  redis?.destroy();
}
