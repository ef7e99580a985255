// One JSON route, behind the middlewares that the arguments name.
import * as web from 'aiowire/web';

const keys = ['a key that only the benchmark uses'];
const MIDDLEWARES = {
  'no-op': () => (request, handler) => handler(request),
  'request id': () => web.requestIdMiddleware(),
  'security headers': () => web.securityHeadersMiddleware(),
  timeout: () => web.timeoutMiddleware(30_000),
  'rate limit': () => web.rateLimitMiddleware({ limit: 1e9 }),
  CSRF: () => web.csrfMiddleware(),
  'bearer auth': () => web.bearerAuthMiddleware({ verify: (token) => web.secretsMatch(token, 'token') }),
  'basic auth': () => web.basicAuthMiddleware({ verify: (_name, password) => web.secretsMatch(password, 'secret') }),
  'session read': () => web.sessionMiddleware({ keys }),
  'session written': () => web.sessionMiddleware({ keys }),
  'stored session read': () => web.sessionMiddleware({ keys, store: web.memorySessionStore() }),
};

const names = process.argv.slice(2);
const [hasSession, writes] = [names.some((name) => name.includes('session')), names.includes('session written')];
const app = new web.Application({ middlewares: names.map((name) => MIDDLEWARES[name]()) });
let visits = 0;

app.router.addPost('/users/{id}', async (request) => {
  const session = hasSession ? await web.getSession(request) : undefined;
  if (writes) session.set('visits', ++visits);
  return web.jsonResponse({ id: request.matchInfo.id, name: hasSession ? session.get('name') : 'Ada' });
});
app.router.addGet('/login', async (request) => {
  if (hasSession) (await web.getSession(request)).set('name', 'Ada');
  return new web.Response();
});
await web.runApp(app, { port: 0, print: (line) => console.log(/\d+$/.exec(line)[0]) });
