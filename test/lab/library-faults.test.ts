import { describeScenario } from './lab';
import { STEPS } from './scenarios/library-faults';

describeScenario('library-faults', STEPS, [], { library: 'model' });
