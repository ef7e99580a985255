// Compiled, never run.
import { redisBackend } from 'aiowire/redis';
import { createClient, createCluster } from 'redis';

redisBackend(createClient());
redisBackend(createCluster({ rootNodes: [] }));
