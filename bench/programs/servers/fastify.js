import Fastify from 'fastify';

const [setup, argument] = process.argv.slice(2);
const app = Fastify({ http2: setup === 'http2' });
// Fastify's docs advise a response schema for speed.
const responding = (properties) => ({ schema: { response: { 200: { type: 'object', properties } } } });
const string = { type: 'string' };

const SETUPS = {
  json: () =>
    app.get('/users/:id', responding({ id: string, name: string }), async ({ params }) => ({
      id: params.id,
      name: 'Ada',
    })),
  // For the start-up scenario, where compiling a schema would count against it.
  plain: () => app.get('/users/:id', async ({ params }) => ({ id: params.id, name: 'Ada' })),
  http2: () => SETUPS.json(),
  files: () => app.register(import('@fastify/static'), { root: argument, prefix: '/files/' }),
  async api() {
    await app.register(import('@fastify/cookie'));
    app.decorateRequest('tenant', '');
    app.addHook('onRequest', async (request, reply) => {
      if (request.headers.authorization !== 'Bearer token') return reply.code(401).send();
    });
    app.addHook('preHandler', async (request) => {
      request.tenant = request.headers['x-tenant'];
    });
    app.addHook('onSend', async (_request, reply, payload) => {
      reply.header('Cache-Control', 'no-store');
      return payload;
    });
    const options = responding({
      id: string,
      tenant: string,
      page: string,
      session: string,
      items: { type: 'integer' },
    });
    for (let index = 0; index < 200; index++) {
      app.post(`/api/kind${index}/:id`, options, async (request) => ({
        id: request.params.id,
        tenant: request.tenant,
        page: request.query.page,
        session: request.cookies.session,
        items: request.body.items.length,
      }));
    }
  },
};

await SETUPS[setup]();
await app.listen({ host: '127.0.0.1', port: 0, backlog: 4096 });
console.log(String(app.server.address().port));
