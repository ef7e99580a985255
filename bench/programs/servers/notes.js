// The notes example with every middleware on, and a twin in Fastify. Argument: the contender.
import { createHash, randomUUID, timingSafeEqual } from 'node:crypto';
import { Notebook } from '../../../examples/notes/notebook.ts';
import { NOTE_DRAFTS } from '../payloads.js';

const [ORIGIN, TOKEN, LIMIT, TIMEOUT_MS] = ['https://notes.example', 'token', 1e9, 10_000];
const key = Buffer.alloc(32, 'a key that only the benchmark uses');
const notes = new Notebook();
for (const draft of NOTE_DRAFTS) notes.add('ada', draft);

async function aiowire(codings) {
  const web = await import('aiowire/web');
  const { noteRoutes, USER } = await import('../../../examples/notes/routes.ts');
  const requireUser = web.bearerAuthMiddleware({
    verify(token, request) {
      request.state.set(USER, 'ada');
      return web.secretsMatch(token, TOKEN);
    },
  });
  const app = new web.Application({
    middlewares: [
      web.corsMiddleware({ origins: [ORIGIN] }),
      web.problemMiddleware(),
      web.requestIdMiddleware(),
      web.securityHeadersMiddleware(),
      web.compressionMiddleware({ codings }),
      web.rateLimitMiddleware({ limit: LIMIT }),
      web.timeoutMiddleware(TIMEOUT_MS),
      web.csrfMiddleware({ trustedOrigins: [ORIGIN] }),
      web.sessionMiddleware({ keys: [key] }),
    ],
  });
  app.addRoutes(noteRoutes(notes, new web.Broadcast(), { middlewares: [requireUser] }));
  await web.runApp(app, { port: 0, print: (line) => console.log(/\d+$/.exec(line)[0]) });
}

async function Fastify() {
  const { z } = await import('zod');
  const { listNotes, replaceNote } = await import('../../../examples/notes/endpoints.ts');
  const app = (await import('fastify')).default({ genReqId: () => randomUUID(), handlerTimeout: TIMEOUT_MS });
  await app.register(import('@fastify/cors'), { origin: [ORIGIN] });
  await app.register(import('@fastify/helmet'));
  await app.register(import('@fastify/compress'));
  await app.register(import('@fastify/rate-limit'), { max: LIMIT });
  await app.register(import('@fastify/secure-session'), { key });
  const digest = (text) => createHash('sha256').update(text).digest();
  const authorization = digest(`Bearer ${TOKEN}`);
  app.decorateRequest('user', '');
  app.addHook('onRequest', async (request, reply) => {
    const { id, method, headers } = request;
    reply.header('X-Request-Id', id);
    if (method !== 'GET' && headers.origin !== ORIGIN) return reply.code(403).send();
    if (!timingSafeEqual(digest(headers.authorization ?? ''), authorization)) return reply.code(401).send();
    request.user = 'ada';
  });

  const override = ({ zodSchema, jsonSchema }) =>
    zodSchema._zod.def.type === 'date' && Object.assign(jsonSchema, { type: 'string', format: 'date-time' });
  const convert = (schema, io = 'input') =>
    z.toJSONSchema(schema, { target: 'draft-7', unrepresentable: 'any', io, override });
  const response = (endpoint) => ({ 200: convert(endpoint.responses[200], 'output') });
  app.get(
    '/notes',
    { schema: { querystring: convert(listNotes.query), response: response(listNotes) } },
    async ({ user, query: { tags, after, limit } }) =>
      notes
        .list(user)
        .filter((note) => note.id > after && tags.every((tag) => note.tags.includes(tag)))
        .slice(0, limit),
  );
  app.put(
    '/notes/:id',
    {
      schema: { params: convert(replaceNote.params), body: convert(replaceNote.json), response: response(replaceNote) },
    },
    async ({ user, params, body }) => notes.update(user, params.id, body),
  );
  await app.listen({ host: '127.0.0.1', port: 0, backlog: 4096 });
  console.log(String(app.server.address().port));
}

await { aiowire, 'aiowire, zstd first': () => aiowire(['zstd', 'br', 'gzip']), Fastify }[process.argv[2]]();
