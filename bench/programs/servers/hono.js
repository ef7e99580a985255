import { serve } from '@hono/node-server';
import { Hono } from 'hono';

const app = new Hono().get('/users/:id', async (context) => context.json({ id: context.req.param('id'), name: 'Ada' }));
serve({ fetch: app.fetch, hostname: '127.0.0.1', port: 0 }, ({ port }) => console.log(String(port)));
