// The innermost layer. It tries again only where the failure shows that the request did no harm.
import type { FieldList } from '../../http/fields.ts';
import { clientChannels } from '../../runtime/diagnostics.ts';
import { Attempt } from '../attempt.ts';
import type { ClientRequest } from '../request.ts';
import type { ClientResponse } from '../response.ts';

/** Refusals that show no progress. A server that winds connections down may refuse a request on more than one. */
const MAX_REFUSALS = 5;

export function send(
  request: ClientRequest,
  fields: FieldList,
  refusals = 0,
  wasStale = false,
): Promise<ClientResponse> {
  const attempt = new Attempt(request, fields, wasStale);
  const running = clientChannels.hasSubscribers ? clientChannels.observe(request, () => attempt.run()) : attempt.run();
  const sendAgain = (): Promise<ClientResponse> | undefined => {
    const hint = attempt.retryHint;
    if (hint === undefined || !request.call.settings.retryConnection || !request.replayable) return undefined;
    if (hint === 'stale' ? wasStale || !request.idempotent : refusals >= MAX_REFUSALS) return undefined;
    attempt.cancel();
    return send(request, fields, hint === 'refused' ? refusals + 1 : refusals, wasStale || hint === 'stale');
  };
  return running.then(
    (response) => sendAgain() ?? response,
    (error) => sendAgain() ?? Promise.reject(error),
  );
}
