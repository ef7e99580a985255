// Starts and stops a tree of applications. Parents start before their sub-applications and stop after them, so a
// sub-application can lean on what its parents set up.
import { UsageError } from '../collections/errors.ts';
import type { Application } from './application.ts';
import type { CleanupContext } from './signals.ts';

type Step = () => unknown;

export class Lifecycle {
  /** What went wrong while stopping. */
  readonly errors: unknown[] = [];
  readonly #apps: readonly Application[];
  /** For each application that has begun to start, the steps that stop it. */
  readonly #teardowns: Step[][] = [];

  constructor(root: Application) {
    this.#apps = root.descendants;
  }

  /** After a failure, `cleanUp` unwinds what did start. */
  async start(): Promise<void> {
    for (const app of this.#apps) {
      const teardown: Step[] = [];
      this.#teardowns.push(teardown);
      for (const context of app.cleanupCtx) teardown.unshift(await enter(context, app));
      for (const hook of app.onStartup) await hook(app);
      for (const hook of app.onCleanup) teardown.push(() => hook(app));
    }
  }

  announceShutdown(): Promise<void> {
    return this.#runAll(this.#apps.flatMap((app) => [...app.onShutdown].map((hook) => () => hook(app))));
  }

  cleanUp(): Promise<void> {
    return this.#runAll(this.#teardowns.splice(0).reverse().flat());
  }

  async #runAll(steps: Step[]): Promise<void> {
    for (const step of steps) {
      try {
        await step();
      } catch (error) {
        this.errors.push(error);
      }
    }
  }
}

async function enter(context: CleanupContext, app: Application): Promise<Step> {
  const misused = (how: string): Error =>
    new UsageError(
      `The cleanup context ${context.name || '(unnamed)'} ${how}: write an async function* that yields once`,
    );
  const generator = context(app);
  if (typeof generator?.next !== 'function') {
    await generator;
    throw misused('is not a generator');
  }
  if ((await generator.next()).done) throw misused('did not yield');
  return async () => {
    if ((await generator.next()).done) return;
    await generator.return?.();
    throw misused('yielded twice');
  };
}
