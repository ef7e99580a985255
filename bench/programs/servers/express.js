import express from 'express';

const app = express().disable('etag').disable('x-powered-by');
app.get('/users/:id', async ({ params }, response) => response.json({ id: params.id, name: 'Ada' }));
const server = app.listen(0, '127.0.0.1', () => console.log(String(server.address().port)));
