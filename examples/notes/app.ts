import * as web from 'aiowire/web';
import type { Change } from './endpoints.ts';
import { Notebook } from './notebook.ts';
import { noteRoutes, USER } from './routes.ts';

/** `tokens` has each user's token, by the user's name. */
export function createApp(tokens: Record<string, string> = {}): web.Application {
  const requireUser = web.bearerAuthMiddleware({
    realm: 'notes',
    verify(token, request) {
      const user = Object.keys(tokens).find((name) => web.secretsMatch(token, tokens[name]));
      if (user !== undefined) request.state.set(USER, user);
      return user !== undefined;
    },
  });

  const app = new web.Application({
    clientMaxSize: 100_000,
    maxUploadSize: 1_000_000,
    middlewares: [
      web.problemMiddleware(),
      web.requestIdMiddleware(),
      web.securityHeadersMiddleware(),
      web.rateLimitMiddleware({ limit: 600 }),
      web.timeoutMiddleware(10_000),
    ],
  });
  app.addRoutes(noteRoutes(new Notebook(), new web.Broadcast<Change>(), { middlewares: [requireUser] }));
  web.addApiDocs(app, {
    info: {
      title: 'Notes',
      version: '1',
      description: 'Short notes with tags and pictures. Each user sees their own.',
    },
    securitySchemes: { token: { type: 'http', scheme: 'bearer' } },
    security: [{ token: [] }],
  });
  return app;
}
