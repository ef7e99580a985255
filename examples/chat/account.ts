// There are no passwords: a user is whoever their cookie says. A real application checks a session in `requireUser`.
import * as web from 'aiowire/web';
import { z } from 'zod';
import { ROOM } from './room.ts';

export const USER = new web.RequestKey<string>('user');

const NAME = z
  .string()
  .trim()
  .regex(/^[\p{L}\p{M}\p{N} ._'-]{1,24}$/u, 'Use up to 24 letters, digits and spaces');

/** A WebSocket's handshake passes through this like any other request. */
export const requireUser: web.Middleware = (request, handler) => {
  request.state.set(USER, userOf(request));
  return handler(request);
};

export function accountApp(): web.Application {
  const app = new web.Application();
  app.router.addGet('/me', (request) => web.jsonResponse({ name: userOf(request) }));

  app.router.addPost('/login', async (request) => {
    const { name } = await request.json({ schema: z.object({ name: NAME }) });
    const response = web.jsonResponse({ name });
    response.setCookie('user', Buffer.from(name).toString('base64url'), { httpOnly: true, sameSite: 'Strict' });
    return response;
  });

  app.router.addPost('/logout', async (request) => {
    const user = userOf(request);
    const room = request.configDict.getOne(ROOM);
    room.logOut(user);
    await room.publish({ type: 'logout', user });
    const response = new web.Response({ status: 204 });
    response.delCookie('user');
    return response;
  });
  return app;
}

function userOf(request: web.Request): string {
  const name = NAME.safeParse(Buffer.from(request.cookies.get('user') ?? '', 'base64url').toString());
  if (!name.success) throw new web.HTTPForbidden({ text: 'Log in first.' });
  return name.data;
}
