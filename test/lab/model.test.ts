import { describeScenario } from './lab';
import { STEPS } from './scenarios/model';

describeScenario('model', STEPS, [], { library: 'model' });
