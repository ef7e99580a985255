// The innermost layer. It tries again only where the failure shows that the request did no harm.
import type { FieldList } from '../../http/fields.ts';
import { clientChannels } from '../../runtime/diagnostics.ts';
import { Attempt } from '../attempt.ts';
import type { ClientRequest } from '../request.ts';
import type { ClientResponse } from '../response.ts';

/** A server that winds connections down may refuse the same request on more than one. */
const MAX_REFUSALS = 5;

export function send(
  request: ClientRequest,
  fields: FieldList,
  refusals = 0,
  wasStale = false,
): Promise<ClientResponse> {
  const attempt = new Attempt(request, fields, wasStale);
  const running = clientChannels.hasSubscribers ? clientChannels.observe(request, () => attempt.run()) : attempt.run();
  return running.catch((error) => {
    if (request.call.settings.retryConnection && request.replayable) {
      const hint = attempt.retryHint;
      if (hint === 'stale' && !wasStale && request.idempotent) return send(request, fields, refusals, true);
      if (hint === 'refused' && refusals < MAX_REFUSALS) return send(request, fields, refusals + 1, wasStale);
    }
    throw error;
  });
}
