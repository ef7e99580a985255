// Compiled, never run. Each `@ts-expect-error` is a mistake that must not compile.
import { ClientSession, type MultiDictProxy, retryMiddleware } from 'aiowire';
import { createClient, endpoint } from 'aiowire/api';
import { AiowireInstrumentation } from 'aiowire/otel';
import { makeMockedRequest, TestClient } from 'aiowire/testing';
import * as web from 'aiowire/web';

const say = (text: string) => new web.Response({ text });
const app = new web.Application({ middlewares: [(request, handler) => handler(request.clone({ method: 'GET' }))] });

// Path variables
app.router.addGet('/users/{id}', (request) => say(request.matchInfo.id));
app.router.addPut('/{name}.{ext}/{n:\\d{2}-\\p{L}{1,3}}/{tail:.*}', ({ matchInfo: { name, ext, n, tail } }) =>
  say(name + ext + n + tail),
);
app.router.addPost('/any/{x}', (request: web.Request) => say(request.matchInfo.whatever));
// @ts-expect-error: misspelt
app.router.addGet('/users/{id}', (request) => say(request.matchInfo.idd));
// @ts-expect-error: the path has no variables
app.router.addDelete('/users', (request) => say(request.matchInfo.id));
// @ts-expect-error: braces inside a pattern are no variable
app.router.addGet('/{word:\\d{2}\\p{L}}', (request) => say(request.matchInfo.L));
// @ts-expect-error: misspelt, in a definition
web.post('/users/{id}', (request) => say(request.matchInfo.ID));
// @ts-expect-error: misspelt, in a table
new web.RouteTableDef().route('GET', '/users/{id}', (request) => say(request.matchInfo.user));
// @ts-expect-error: misspelt, on a resource
app.router.addResource('/users/{id}').addRoute('GET', (request) => say(request.matchInfo.user));
app.router.addPatch(
  '/users/{id}',
  web.atomic((request) => {
    // @ts-expect-error: misspelt, under atomic
    return say(request.matchInfo.idd);
  }),
);

const showUser: web.Handler<{ id: string }> = (request) => say(request.matchInfo.id);
app.addRoutes([web.get('/u/{id}/{more}', showUser)]);
showUser(makeMockedRequest('GET', '/', { matchInfo: { id: '1' } }));
// @ts-expect-error: the path does not supply what the handler needs
app.router.addGet('/u/{name}', showUser);

class UserView extends web.View<{ id: string }> {
  get() {
    return say(this.request.matchInfo.id);
  }
}
app.router.addView('/v/{id}', UserView);
// @ts-expect-error: the path does not supply what the view needs
app.router.addView('/v/{name}', UserView);

const repos = new web.UrlDispatcher<{ org: string }>();
repos.addGet('/{repo}', ({ matchInfo }) => say(matchInfo.org + matchInfo.repo));
app.router.addSubrouter('/orgs/{org}', repos);
app.router.addSubrouter('/plain', new web.UrlDispatcher());
// @ts-expect-error: the prefix does not supply what the sub-router needs
app.router.addSubrouter('/teams/{team}', repos);

// State
const COUNT = new web.AppKey<number>('count');
const USER = new web.RequestKey<{ name: string }>('user');
app.state.set(COUNT, 1);
// @ts-expect-error: wrong type
app.state.set(COUNT, '1');
// @ts-expect-error: a request's key
app.state.set(USER, { name: '' });
// @ts-expect-error: may be absent
app.state.get(COUNT).toFixed();
app.router.addGet('/state', (request) =>
  say(request.state.getOne(USER).name + request.configDict.getOne(COUNT).toFixed()),
);

// Handlers and requests
// @ts-expect-error: not a response
app.router.addGet('/text', () => 'text');
app.router.addGet('/query', (request) => {
  const query: MultiDictProxy = request.query;
  // @ts-expect-error: read-only
  request.headers.set('a', 'b');
  return say(query.getOne('a'));
});
// @ts-expect-error: unknown option
web.runApp(app, { shutdownTimeout: 1 });

export async function useClients(): Promise<number> {
  await using session = new ClientSession({ baseUrl: 'http://127.0.0.1:8080' });
  await using client = await TestClient.start(app);
  // @ts-expect-error: JSON is unknown until it is checked
  (await (await session.get('/')).json()).id;
  return (await client.get('/')).status;
}

// The smaller entry points
const ping = endpoint('GET', '/ping', { responses: { 204: null } });
const pinger = createClient({ ping }, { baseUrl: 'http://127.0.0.1:8080' });
export const pinged: Promise<{ status: 204 }> = pinger.ping();
// @ts-expect-error: no such endpoint
pinger.pong();
new AiowireInstrumentation().disable();

// A retry's error is unknown, so a program may cast it to anything
retryMiddleware({ onRetry: ({ error }) => (error as string).length });
