"""The figures and the table of Athanassoulis, Tsantili and Kapelonis, by the public interface."""
