from .basket import Basket as Basket
from .halts import Halts as Halts
from .hours import Hours as Hours
from .model import Model as Model
from .twin import Population as Population
from .twin import Twin as Twin
