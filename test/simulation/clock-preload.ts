// Gives a `reel` that the simulation starts the clock of its host.
import { isMainThread } from 'node:worker_threads';
import { setClockOffset } from './clock';

if (isMainThread) setClockOffset(Number(process.env.SIMULATED_CLOCK_OFFSET));
