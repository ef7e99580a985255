// One POST with validated params, query, body and response. Argument: aiowire, compiled (Zod's compiler on) or Fastify.
import { z } from 'zod';

const [contender] = process.argv.slice(2);
const Item = z.object({ sku: z.string().min(1).max(40), count: z.int().min(1).max(1000), note: z.string().max(200) });
const schemas = {
  params: z.object({ id: z.int().min(1) }),
  query: z.object({ page: z.int().min(1), sort: z.enum(['name', 'date']) }),
  body: z.object({ items: z.array(Item).max(100) }),
  answer: z.object({ id: z.int(), page: z.int(), items: z.array(Item) }),
};
const order = async ({ params, query, body }) => ({ id: params.id, page: query.page, items: body.items, cost: 7 });

if (contender === 'Fastify') {
  const { default: fastify } = await import('fastify');
  const [params, querystring, body, answer] = Object.values(schemas).map((each) =>
    z.toJSONSchema(each, { target: 'draft-7' }),
  );
  const app = fastify();
  app.post('/orders/:id', { schema: { params, querystring, body, response: { 200: answer } } }, order);
  await app.listen({ host: '127.0.0.1', port: 0, backlog: 4096 });
  console.log(String(app.server.address().port));
} else {
  const [{ endpoint }, web] = await Promise.all([import('aiowire/api'), import('aiowire/web')]);
  const [params, query, json, answer] = Object.values(schemas).map((each) =>
    contender === 'compiled' ? z.compile(each) : each,
  );
  const postOrder = endpoint('POST', '/orders/{id}', { params, query, json, responses: { 200: answer } });
  const app = new web.Application();
  app.addRoutes([web.implement(postOrder, async (input) => ({ status: 200, body: await order(input) }))]);
  await web.runApp(app, { port: 0, print: (line) => console.log(/\d+$/.exec(line)[0]) });
}
