// jest runs this before each test file.
import { reuseThreads } from './reused-threads';

// Where every test is skipped, neither hook runs. So the reuse must start in a hook too, or it would outlive the file.
let stopReuse;
beforeAll(() => {
  stopReuse = reuseThreads();
});
afterAll(() => stopReuse());
