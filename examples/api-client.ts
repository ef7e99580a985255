// A client for a JSON API, with a token, retries, a schema and pages. It starts a flaky API of its own to talk to.
import { type ClientMiddleware, type ClientResponse, ClientSession, retryMiddleware } from 'aiowire';
import { TestServer } from 'aiowire/testing';
import * as web from 'aiowire/web';
import { z } from 'zod';

let calls = 0;
const app = new web.Application();
app.router.addGet('/v1/books', ({ headers, query }) => {
  if (headers.get('Authorization') !== 'Bearer example-token') throw new web.HTTPForbidden();
  if (++calls === 2) throw new web.HTTPServiceUnavailable();
  if (query.has('after')) return web.jsonResponse([{ id: 2, title: 'Persuasion' }]);
  return web.jsonResponse([{ id: 1, title: 'Middlemarch' }], { headers: { Link: '<?after=1>; rel="next"' } });
});
await using api = await TestServer.start(app);

const bearer: ClientMiddleware = (request, handler) => {
  if (request.trustedOrigin) request.headers.set('Authorization', 'Bearer example-token');
  return handler(request);
};
const retry = retryMiddleware({ onRetry: ({ response }) => console.log(`retrying after ${response?.status}`) });
await using session = new ClientSession({
  baseUrl: api.makeUrl('/v1/'),
  middlewares: [retry, bearer],
  raiseForStatus: true,
});

const Book = z.object({ id: z.number(), title: z.string() });

async function* books(): AsyncGenerator<z.infer<typeof Book>> {
  for (let url: string | URL | undefined = 'books'; url !== undefined; ) {
    const response: ClientResponse = await session.get(url);
    yield* await response.json({ schema: z.array(Book) });
    url = response.links.get('next')?.url;
  }
}

for await (const { id, title } of books()) console.log(id, title);
