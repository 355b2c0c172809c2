/* The trivial static command of the benchmarks. */
int main(void)
{
	return 0;
}
