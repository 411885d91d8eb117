"""How sure an estimate is: estimators, neighbourhoods, edges and limits."""
