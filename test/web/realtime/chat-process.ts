import { startNode } from '../../support/processes.ts';
import { sessionFor } from '../../websocket/frames.ts';

/** Runs the chat example for the length of test `t`. The process gains its `url`. */
export async function startChat(t, env = {}) {
  const chat = startNode(t, 'examples/chat/main.ts', [], { env: { ...process.env, PORT: '0', REDIS_URL: '', ...env } });
  const [, url] = await chat.printed(/Listening on (\S+)\n/);
  return Object.assign(chat, { url });
}

export async function logIn(t, chat, name) {
  const session = sessionFor(t, { baseUrl: chat.url });
  await session.post('/account/login', { json: { name }, raiseForStatus: true });
  return session;
}

/** Skips the room's events up to the first of `type`. */
export async function nextOf(ws, type) {
  for (;;) {
    const event = await ws.receiveJson();
    if (event.type === type) return event;
  }
}
