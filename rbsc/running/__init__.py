"""Running a compiled program: budgets, jobs, the engines that sample them, and run folders."""
