// There are no passwords: anyone may log in under any name. A real application checks one before it sets `user`.
import * as web from 'aiowire/web';
import { z } from 'zod';
import { ROOM } from './room.ts';

export const USER = new web.RequestKey<string>('user');

const sessionOf = web.getSession<{ user: string }>;

const NAME = z
  .string()
  .trim()
  .regex(/^[\p{L}\p{M}\p{N} ._'-]{1,24}$/u, 'Use up to 24 letters, digits and spaces');

/** A WebSocket's handshake passes through this like any other request. */
export const requireUser: web.Middleware = async (request, handler) => {
  request.state.set(USER, await userOf(request));
  return handler(request);
};

export function accountApp(store: web.RateLimitStore): web.Application {
  const app = new web.Application({
    middlewares: [web.timeoutMiddleware(10_000), web.rateLimitMiddleware({ limit: 120, store })],
  });
  app.router.addGet('/me', async (request) => web.jsonResponse({ name: await userOf(request) }));

  app.router.addPost('/login', async (request) => {
    const { name } = await request.json({ schema: z.object({ name: NAME }) });
    const session = await sessionOf(request);
    session.regenerate();
    session.set('user', name);
    return web.jsonResponse({ name });
  });

  app.router.addPost('/logout', async (request) => {
    const user = await userOf(request);
    const session = await sessionOf(request);
    await session.destroy();
    const room = request.configDict.getOne(ROOM);
    room.logOut(user);
    await room.publish({ type: 'logout', user });
    return new web.Response({ status: 204 });
  });
  return app;
}

async function userOf(request: web.Request): Promise<string> {
  const user = (await sessionOf(request)).get('user');
  if (user === undefined) throw new web.HTTPForbidden({ text: 'Log in first.' });
  return user;
}
