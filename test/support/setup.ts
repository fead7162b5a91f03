// jest runs this before each test file.
import { reuseThreads } from './reused-threads';

afterAll(reuseThreads());
